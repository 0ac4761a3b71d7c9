"""This package runs a study: it makes the plan and the programs, and gives them to devices."""
