"""The genetic tabu search of Mabed, Caminada and Hao. docs/explanation/methods.md describes it."""
