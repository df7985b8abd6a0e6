"""The local web app. Its server only draws the page; worker processes call the library."""
