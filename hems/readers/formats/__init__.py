"""One module a format of meter file. hems.readers.recognise picks among them."""
