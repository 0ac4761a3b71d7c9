"""How a study is stored: the folder, its record and its p-values."""
