"""M. J. Collett, "A Bayesian approach to type-specific conic fitting", in plain NumPy.

Read the files in this order. Numbers in brackets are the paper's equations, and the symbols are
its own. A paragraph that starts with "Departure" says where we do otherwise; the reasons are in
docs/validation/method.md.

    model         2.1  The scatter matrix, and the eigenproblem S G = λ C G.
    perturbation  2.2  The generalised inverse Y, through which noise moves G.
    noise         2.3  The constraint, the curvature correction, the weights and the covariance.
    posterior     2.4  The noise's variance, and Student's t.
    conics        3    The conic's design vector, and the confidence band.
    parabola      4.1  The nearest parabola.
    truncation    4.2  An ellipse or a hyperbola, as the mean of a truncated posterior.
    parameters    5    The bias and the variance of the centre, or of any other function of G.
    algorithm     6    The steps, in order.
"""
