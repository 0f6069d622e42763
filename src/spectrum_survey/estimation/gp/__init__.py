"""`auto`, which learns its model: `learning` finds it, `cleaning` applies it to readings, and `tiles` makes the map."""
