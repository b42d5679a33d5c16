"""The processing panels. `registry` lists them; each is built when it is first shown."""
