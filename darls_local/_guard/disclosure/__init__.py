"""The policy's rules on what an answer may rest on."""
