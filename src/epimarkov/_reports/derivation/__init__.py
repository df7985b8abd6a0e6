"""The sections of a derivation, a module for each subject."""
