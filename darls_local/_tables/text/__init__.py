"""From rows of text to named columns: encodings, headers and numbers as people write them."""
