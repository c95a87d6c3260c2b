"""Three colours at every site: the `step`, and the solvers and models that it uses."""
