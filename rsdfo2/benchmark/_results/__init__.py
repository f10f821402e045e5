"""What a campaign leaves behind, and what is computed from that."""
