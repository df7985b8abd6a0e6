import pytest
from printed_systems import model, slopes

import epimarkov as em

SIR = {"infection": "S -> I : beta * S * I / N", "recovery": "I -> R : gamma * I"}


@pytest.mark.parametrize(
    "odes",
    [
        {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I"},
        {"dS/dt": "−βSI/N", "I'": "βSI/N − γI", "R": "dR/dt = γ·I"},
        {"equations": "dS/dt = −βSI/N\ndI/dt = βSI/N − γI\ndR/dt = γI"},
        "S' = -beta S I / N; I' = betaSI/N - gamma I; R' = gammaI.",
        "S′(t) = −βS(t)I(t)/N(t),  (1)\nI′(t) = βS(t)I(t)/N(t) − γI(t),  (2)\nR′(t) = γI(t)  (3)",
        "Ṡ = −βSI/N\nİ = βSI/N − γI\nṘ = γI",
        "𝑑𝑆/𝑑𝑡 = −𝛽𝑆𝐼/𝑁\n𝑑𝐼/𝑑𝑡 = 𝛽𝑆𝐼/𝑁 − 𝛾𝐼\n𝑑𝑅/𝑑𝑡 = 𝛾𝐼",
        "dS(t)/dt = -βSI/N\r\ndI(t)/dt = βSI/N\r\n   - γI\r\nd/dt R = γI\r\n",
        "Model yang digunakan adalah sebagai berikut:\nS' = -βSI/N\nI' = βSI/N - γI\ndan R' = γI",
        r"\frac{dS}{dt}=-\beta S\frac{I}{N}, \quad \frac{dI}{dt}=\frac{\beta SI}{N}-\gamma I,\ R'=\gamma I",
        "■(dS/dt=-βSI/N@dI/dt=βSI/N-γI@dR/dt=γI)",
        "1. dS/dt = -βSI/N  # new\n2. dI/dt = βSI/N - γI\n3. R' = γI, t > 0\nwith S(0) ≥ 0, I(0) > 0.",
        "S' = -βSI/N\nI' = βSI/N - γI\nR' = γI\ndengan S(0) = S₀ > 0, I(0) = I_0 ≥ 0, dan R(0) = R0.",
        r"S' = -βSI/N \\ I' = βSI/N - γI \\ R' = γI \\ S(0) = S_{0} \geq 0, \quad I(0) = I_0",
        "diff(S(t), t) = -beta*S(t)*I(t)/N; diff(I(t), t) = beta*S*I/N - gamma*I; R' = gamma*I",
        r"{dS \over dt} = -{\beta SI \over N} \hfill \\ \dv{I}{t} = \beta SI/N - \gamma I \\ R' = \gamma I",
        r"\frac{{\rm d}S}{{\rm d}t} = -βSI/N \\ I^{\prime }(t) = βSI/N - γI \\ \frac{{dR}}{{dt}} = {γ}{I}",
        r"""\begin{align}
        \dot{S} &= -\frac{\beta S I}{N}, \label{eq:s} \\
        \dot I &= \frac{\beta S I}{N} \nonumber \\ &\quad - \gamma I, \\
        \dot{R} &= \gamma\,I.
        \end{align}""",
        r"""\[\left\{\begin{array}{l}
        \dfrac{\mathrm{d}S}{\mathrm{d}t}=-\dfrac{\beta S I}{N},\\[2mm]
        \dfrac{\mathrm{d}I}{\mathrm{d}t}=\left(\dfrac{\beta S}{N}-\gamma\right)I,\\
        \dfrac{\mathrm{d}R}{\mathrm{d}t}=\gamma \cdot I
        \end{array}\right.\]""",
    ],
)
def test_one_system_in_every_notation(odes):
    made = model(odes, "S I R", "beta gamma")
    assert made.transitions == SIR
    assert em.Model.from_toml(made.to_toml()) == made


@pytest.mark.parametrize(
    ("term", "rate"),
    [
        ("β_hX", "beta_h * X"),
        (r"\beta_{h}X", "beta_h * X"),
        ("βhX", "beta_h * X"),
        ("βₕX", "beta_h * X"),
        ("k₁X", "k1 * X"),
        ("k_1 X", "k1 * X"),
        ("0,25X", "0.25 * X"),
        (r"0{,}25X", "0.25 * X"),
        ("2,5e-1 X", "0.25 * X"),
        (r"2 \times 10^{-3} X", "2 * 10^-3 * X"),
        ("aX²/(1 + aX)", "a * X^2 / (1 + a * X)"),
        (r"a e^{-k_1 t}X", "a * exp(-k1 * t) * X"),
        (r"a[1 + k_1\cos(2\pi t)]X", "a * (1 + k1 * cos(2 * pi * t)) * X"),
        (r"\min(aX, 3)", "min(a * X, 3)"),
    ],
)
def test_a_term(term, rate):
    made = model(f"X' = -{term}\nY' = {term}", "X Y", "beta_h k1 a")
    assert made.transitions["X_to_Y"].replace("(-3)", "-3") == f"X -> Y : {rate}"


@pytest.mark.parametrize(("ill", "treated"), [(4, 2), (30, 5)])
def test_a_function_in_pieces(ill, treated):
    odes = r"""I' = -T(I) \\ R' = T(I) \\
    T(I) = \begin{cases} 0, & I = 0 \\ kI, & \text{if } 0 < I \le I_0, \\
    kI_0, & \text{otherwise}. \end{cases}"""
    assert slopes(model(odes, f"I={ill} R", "k=0.5 I_0=10")).tolist() == [-treated, treated]


FILE = """[compartments]
S = 990
I = 10

[parameters]
beta = 0.3
a = 0.1
b = 0.2
ab = 0.3

[odes]
equations = '''
dS/dt = -βSI/N
{}
'''
"""


@pytest.mark.parametrize(
    ("line", "code", "marked"),
    [
        ("dI/dt = βSI/N - δI", "unknown-name", "δ"),
        (r"\dot{I} = \beta SI/N - \delta I", "unknown-name", r"\delta"),
        ("dI/dt = βSI/N - abI", "ambiguous-product", "abI"),
        ("dI/dt = βSI/aN", "ambiguous-product", "/aN"),
        ("dI dt = βSI N", "ambiguous-product", "βSI N"),
        ("dI/dt = e^-aI", "ambiguous-product", "aI"),
        ("dI/dt = aI(2)", "ambiguous-product", "aI(2)"),
        ("dI/dt = f(S), f(I) = aI", "ambiguous-product", "f(S)"),
        ("dI/dt = 1,500I", "decimal-comma", "1,500"),
        ("dI/dt = βSI(t - a)", "unsupported", "βSI(t -"),
        (r"dI/dt = \hat{a}I", "syntax", r"\hat"),
        (r"dI/dt = \cos a t", "syntax", r"\cos"),
        ("dQ/dt = aI", "unknown-name", "dQ/dt"),
        ("dS/dt = aI", "duplicate-name", "dS/dt"),
        ("I(0) = 10", "bad-value", "I(0)"),
        ("dI/dt = __import__('os').getcwd()", "unknown-name", "__import__"),
    ],
)
def test_a_fault_is_located(line, code, marked):
    with pytest.raises(em.ModelError) as caught:
        em.Model.from_toml(FILE.format(line))
    place = caught.value.place
    assert (caught.value.code, place.line) == (code, 14)
    assert line[place.column - 1 :][: place._width].strip() == marked


def test_a_missing_equation_is_located():
    with pytest.raises(em.ModelError, match="I has no equation") as caught:
        em.Model.from_toml(FILE.format(""))
    assert (caught.value.code, caught.value.place.line) == ("missing-equation", 3)


@pytest.mark.parametrize(
    ("lines", "hint"),
    [
        ("dS/dt = -beta*S", "between two lines of"),
        (r'S = "\Lambda - \mu S"', "single quotes"),
        (r'S = "-\beta S"', "single quotes"),
        ('S = "-beta*S"\n[transitions]\nx = "S -> : 1"', "keep one"),
    ],
)
def test_a_fault_in_the_file(lines, hint):
    with pytest.raises(em.ModelError) as caught:
        em.Model.from_toml(f"[compartments]\nS = 9\n[parameters]\nbeta = 1\n[odes]\n{lines}\n")
    assert hint in caught.value.hint


def test_too_many_terms_are_refused():
    with pytest.raises(em.LimitError, match="terms"):
        model({"S": "-" + "(a + b)" * 14 + "S"}, "S", "a b")
