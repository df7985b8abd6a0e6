import "./words.js";
import "./tabs.js";
import "./forms.js";
import "./models.js";
import "./panes.js";
