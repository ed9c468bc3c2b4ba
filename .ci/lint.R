# lintr finds the package's own functions only in an installed copy.
dir.create(place <- tempfile())
install.packages("r_package", place, repos = NULL, type = "source", quiet = TRUE)
.libPaths(c(place, .libPaths()))
options(lintr.linter_file = normalizePath("r_package/.lintr"))
found <- c(lintr::lint_package("r_package"), lintr::lint_dir("benchmarks"), lintr::lint_dir(".ci"))
for (lint in found) print(lint)
quit(status = length(found) > 0)
