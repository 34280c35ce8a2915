"""Life expectancy in the 35 districts of Central Java, 2017: a spatial lag model."""

import statsmodels_spatial.api as sms

java = sms.datasets.load("central_java")
formula = "AHH ~ RLS + PHBSP + PA + MSKN + PGLRN"
results = sms.SpatialLag.from_formula(formula, java.data, w=java.w, ids="id").fit()
print(results.summary())
print(results.impacts().summary())
