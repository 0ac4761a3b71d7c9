"""What a study asks: its config, designs and rivals."""
