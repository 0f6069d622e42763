"""The experiments of Shrestha, Romero and Chepuri."""
