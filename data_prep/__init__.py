"""Scripts that download or convert a corpus, and end at something that wordrec reads."""
