"""Jobs for the app's workers, which must be able to import them by name."""

import os
import time

import epimarkov as em


def nothing():
    pass


def process_id(_):
    return os.getpid()


def parse(text, _):
    return em.Model.from_toml(text)


def report_for_ever(progress):
    while True:
        progress(0.5)
        time.sleep(0.01)


def parse_for_ever(progress):
    """Library code that reports no progress."""
    progress(0.5)
    while True:
        em.load("sir")


def hang(progress):
    progress(0.5)
    time.sleep(600)


def divide_by_zero(_):
    return 1 / 0


def crash(_):
    os._exit(1)
