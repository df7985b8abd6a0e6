import "./words.js";
import "./tabs.js";
import "./forms.js";
import "./answers.js";
import "./editor.js";
import "./files.js";
import "./projects.js";
import "./panes.js";
