"""From a model to a loaded validator module: embed, blow up, differentiate, emit, build."""
