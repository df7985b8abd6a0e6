"""The public verbs: they check their arguments and call the layers beneath."""
