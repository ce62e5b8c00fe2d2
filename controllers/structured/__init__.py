"""The searches' default decoder, which knows a schedule's structure, and the refinement that follows it."""
