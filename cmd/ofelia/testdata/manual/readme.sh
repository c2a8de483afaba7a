# The front page.
follow README.md
