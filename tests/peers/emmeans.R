# Writes emmeans.json. Run in this folder, with emmeans, glmmTMB, pscl, sandwich and jsonlite.
library(emmeans)
library(glmmTMB)
library(pscl)

data(quine, package = "MASS")
data(epil, package = "MASS")
data(Insurance, package = "MASS")
data(bioChemists)
# Levels in alphabetical order, as Python has them.
plain <- function(d) data.frame(lapply(d, function(x) if (is.factor(x)) factor(as.character(x), sort(levels(x), method = "radix")) else x))
warp <- plain(warpbreaks); quine <- plain(quine); epil <- plain(epil)
claims <- plain(Insurance); students <- plain(bioChemists)
tight <- glm.control(epsilon = 1e-14, maxit = 100)

table_of <- function(grid, ...) {
  s <- as.data.frame(summary(grid, infer = TRUE, type = "response", ...))
  at <- which(names(s) == "SE")
  list(estimate = s[[at - 1]], std_err = s$SE, ci_lower = s[[at + 2]], ci_upper = s[[at + 3]], pvalue = s$p.value)
}

factorial <- glm(breaks ~ wool * tension, poisson, warp, control = tight)
within <- emmeans(factorial, ~ tension | wool)
scaled <- glm(breaks ~ wool * tension, quasipoisson, warp, control = tight)
school <- glm(Days ~ Age * Eth + Age * Sex + Eth:Sex + Lrn, poisson, quine, control = tight)
ages <- emmeans(school, ~ Age, vcov. = sandwich::sandwich(school))
empty <- glm(Days ~ Age * Lrn + Sex, poisson, quine, control = tight)
rates <- glm(Claims ~ factor(District) + Age + offset(log(Holders)), poisson, claims, control = tight)
curved <- glm(art ~ fem * log(ment + 1) + kid5 + I(phd^2), poisson, students, control = tight)
inflated <- zeroinfl(art ~ fem + mar + ment | fem + ment, students, control = zeroinfl.control(reltol = 1e-15))
two_part <- hurdle(art ~ fem + mar + ment | fem + ment, students, control = hurdle.control(reltol = 1e-15))
cmp <- glmmTMB(breaks ~ wool * tension, warp, compois)
mixed <- glmmTMB(y ~ lbase + trt + V4 + (1 | subject), epil, poisson)

tables <- list(
  "within" = table_of(within),
  "within, ratios" = table_of(pairs(within)),
  "within, differences" = table_of(pairs(regrid(within))),
  "response" = table_of(emmeans(regrid(ref_grid(factorial)), ~ tension)),
  "scaled" = table_of(pairs(emmeans(scaled, ~ tension, df = 48))),
  "control" = table_of(contrast(ages, "trt.vs.ctrl", ref = 2), adjust = "mvt"),
  "empty" = table_of(emmeans(empty, ~ Age)),
  "empty, cells" = table_of(emmeans(empty, ~ Age, weights = "cells")),
  "rates" = table_of(emmeans(rates, ~ Age, offset = 0)),
  "rates, per 1000" = table_of(emmeans(rates, ~ District, offset = log(1000))),
  "curved" = table_of(emmeans(curved, ~ ment | fem, at = list(ment = c(0, 5, 20)))),
  "inflated" = table_of(emmeans(inflated, ~ fem)),
  "inflated, differences" = table_of(pairs(emmeans(inflated, ~ fem))),
  "inflated, count part" = table_of(emmeans(inflated, ~ fem, mode = "count", lin.pred = TRUE)),
  "hurdle" = table_of(emmeans(two_part, ~ fem)),
  "cmp" = table_of(emmeans(cmp, ~ tension)),
  "mixed" = table_of(emmeans(mixed, ~ trt))
)
for (weights in c("equal", "proportional", "outer", "cells"))
  tables[[weights]] <- table_of(emmeans(school, ~ Age, weights = weights))
for (adjust in c("tukey", "holm", "bonferroni", "sidak", "scheffe", "fdr", "none"))
  tables[[adjust]] <- table_of(pairs(ages), adjust = adjust)

packages <- c("emmeans", "glmmTMB", "pscl", "sandwich")
versions <- sapply(packages, function(p) format(packageVersion(p)), simplify = FALSE)
jsonlite::write_json(list(versions = versions, tables = tables), "emmeans.json", digits = I(10), na = "null")
