"""Hand-tuned vector code, behind functions of plain arrays.

Inside, 16 signals lie side by side, one in each *lane* of a vector, in arrays called *bundles*. `vectors`, `fourier`,
`real_fourier` and `integer_products` deal in those, and an import contract keeps them to this package.
"""
