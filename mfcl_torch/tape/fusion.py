def fused(steps, kept):
    return steps
