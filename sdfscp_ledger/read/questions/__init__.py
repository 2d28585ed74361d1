"""What the stages find, the answers that settle their questions, and profiles."""
