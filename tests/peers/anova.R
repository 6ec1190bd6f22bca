# Writes anova.json. Run in this folder, with car, glmmTMB, sandwich and jsonlite installed.
library(car)
library(glmmTMB)

data(quine, package = "MASS")
data(epil, package = "MASS")
options(contrasts = c("contr.sum", "contr.poly"))
tight <- glm.control(epsilon = 1e-14, maxit = 100)

terms_of <- function(table, statistic) {
  table <- table[!rownames(table) %in% c("(Intercept)", "NULL"), ]
  Map(c, setNames(table[[statistic]], rownames(table)), table$Df)
}

tables <- function(package, name, formula) {
  fit <- glm(as.formula(formula), poisson, get(name), control = tight)
  robust <- sandwich::sandwich(fit)
  list(package = package, name = name, formula = formula, tables = list(
    "1 lr" = terms_of(anova(fit), "Deviance"),
    "2 lr" = terms_of(Anova(fit, type = 2), "LR Chisq"),
    "3 lr" = terms_of(Anova(fit, type = 3), "LR Chisq"),
    "2 wald" = terms_of(Anova(fit, type = 2, test.statistic = "Wald"), "Chisq"),
    "3 wald" = terms_of(Anova(fit, type = 3, test.statistic = "Wald"), "Chisq"),
    "2 wald HC0" = terms_of(Anova(fit, type = 2, test.statistic = "Wald", vcov. = robust), "Chisq")
  ))
}

empty <- glm(Days ~ Age * Lrn + Sex, poisson, quine)  # no slow learners at F3
mixed <- glmmTMB(y ~ lbase + trt + (1 | subject), epil, poisson, REML = TRUE)

jsonlite::write_json(list(
  versions = sapply(c("car", "glmmTMB", "sandwich"), function(p) format(packageVersion(p)), simplify = FALSE),
  anova = list(
    tables("datasets", "warpbreaks", "breaks ~ wool * tension"),
    tables("MASS", "quine", "Days ~ Eth * Sex * Age"),
    tables("MASS", "quine", "Days ~ Eth / Age + Lrn"),
    tables("MASS", "epil", "y ~ lbase * trt + lage + V4")
  ),
  empty_cell = terms_of(Anova(empty, type = 2), "LR Chisq"),
  restricted_sd = sqrt(VarCorr(mixed)$cond$subject[1])
), "anova.json", digits = 10, auto_unbox = TRUE)
