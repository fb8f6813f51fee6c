"""Files: ``containers`` opens them, and each module here picks one kind of thing out of them."""
