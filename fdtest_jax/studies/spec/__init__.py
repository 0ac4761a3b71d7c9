"""This package says what a study asks: its config, designs and rivals."""
