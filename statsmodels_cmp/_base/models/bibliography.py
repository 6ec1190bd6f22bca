"""The works that the models' docstrings cite. The manual lists them too."""

WORKS = {
    "alqawba2021": (
        "Alqawba, M. and Diawara, N. (2021). Copula-based Markov zero-inflated count time series "
        "models with application. Journal of Applied Statistics 48, 786-803."
    ),
    "chakraborty2016": (
        "Chakraborty, S. and Ong, S. H. (2016). A COM-Poisson-type generalization of the negative "
        "binomial distribution. Communications in Statistics - Theory and Methods 45, 4117-4135."
    ),
    "chatla2018": (
        "Chatla, S. B. and Shmueli, G. (2018). Efficient estimation of COM-Poisson regression and"
        " a generalized additive model. Computational Statistics and Data Analysis 121, 71-88."
    ),
    "chee2015": (
        "Chee, C.-S. (2015). Modelling of count data using nonparametric mixtures. Springer, "
        "published online on 18 September 2015."
    ),
    "choo2016": (
        "Choo-Wosoba, H., Levy, S. M. and Datta, S. (2016). Marginal regression models for "
        "clustered count data based on zero-inflated Conway-Maxwell-Poisson distribution with "
        "applications. Biometrics 72, 606-618."
    ),
    "choo2018": (
        "Choo-Wosoba, H. and Datta, S. (2018). Analyzing clustered count data with a "
        "cluster-specific random effect zero-inflated Conway-Maxwell-Poisson distribution. "
        "Journal of Applied Statistics 45, 799-814."
    ),
    "cox1987": (
        "Cox, D. R. and Reid, N. (1987). Parameter orthogonality and approximate conditional "
        "inference. Journal of the Royal Statistical Society, Series B 49, 1-39."
    ),
    "guikema2008": (
        "Guikema, S. D. and Coffelt, J. P. (2008). A flexible count data regression model for "
        "risk analysis. Risk Analysis 28, 213-223."
    ),
    "hilbe2014": ("Hilbe, J. M. (2014). Modeling Count Data. Cambridge University Press."),
    "huang2017": (
        "Huang, A. (2017). Mean-parametrized Conway-Maxwell-Poisson regression models for "
        "dispersed counts. Statistical Modelling 17, 359-380."
    ),
    "jowaheer2009": (
        "Jowaheer, V. and Mamode Khan, N. A. (2009). Estimating regression effects in COM-Poisson"
        " generalized linear model. International Journal of Computational and Mathematical "
        "Sciences 3, 168-173."
    ),
    "jowaheer2018": (
        "Jowaheer, V., Khan, N. M. and Sunecher, Y. (2018). A BINAR(1) time-series model with "
        "cross-correlated COM-Poisson innovations. Communications in Statistics - Theory and "
        "Methods 47, 1133-1154."
    ),
    "kadane2016": (
        "Kadane, J. B. (2016). Sums of possibly associated Bernoulli variables: The "
        "Conway-Maxwell-Binomial distribution. Bayesian Analysis 11, 403-420."
    ),
    "macdonald2020": (
        "MacDonald, I. L. and Bhamani, F. (2020). A time-series model for underdispersed or "
        "overdispersed counts. The American Statistician 74, 317-328."
    ),
    "mamodekhan2018": (
        "Mamode Khan, N., Jowaheer, V., Sunecher, Y. and Bourguignon, M. (2018). Modeling "
        "longitudinal INMA(1) with COM-Poisson innovation under non-stationarity: Application to "
        "medical data. Computational and Applied Mathematics 37, 5217-5238."
    ),
    "melo2020": (
        "Melo, M. and Alencar, A. (2020). Conway-Maxwell-Poisson autoregressive moving average "
        "model for equidispersed, underdispersed, and overdispersed count data. Journal of Time "
        "Series Analysis 41, 830-857."
    ),
    "morris2020": (
        "Morris, D. S., Raim, A. M. and Sellers, K. F. (2020). A Conway-Maxwell-multinomial "
        "distribution for flexible modeling of clustered categorical data. Journal of "
        "Multivariate Analysis 179, 104651."
    ),
    "ong2021": (
        "Ong, S. H., Gupta, R. C., Ma, T. and Sim, S. Z. (2021). Bivariate Conway-Maxwell-Poisson"
        " distributions with given marginals and correlation. Journal of Statistical Theory and "
        "Practice 15(10), 1-19."
    ),
    "raim": (
        "Raim, A. M., Neerchal, N. K. and Morel, J. G. An extension of generalized linear models "
        "to finite mixture outcome distributions."
    ),
    "ribeiro2019": (
        "Ribeiro Jr., E. E., Zeviani, W. M., Bonat, W. H., Demetrio, C. G. and Hinde, J. (online "
        "2019). Reparametrization of COM-Poisson regression models with applications in the "
        "analysis of experimental data. Statistical Modelling 20. doi:10.1177/1471082X19838651."
    ),
    "rodrigues2009": (
        "Rodrigues, J., de Castro, M., Cancho, V. G. and Balakrishnan, N. (2009). COM-Poisson "
        "cure rate survival models and an application to a cutaneous melanoma data. Journal of "
        "Statistical Planning and Inference 139, 3605-3611."
    ),
    "sellers2010": (
        "Sellers, K. F. and Shmueli, G. (2010). A flexible regression model for count data. "
        "Annals of Applied Statistics 4, 943-961."
    ),
    "sellers2016bivariate": (
        "Sellers, K. F., Morris, D. S. and Balakrishnan, N. (2016). Bivariate "
        "Conway-Maxwell-Poisson distribution: Formulation, properties, and inference. Journal of "
        "Multivariate Analysis 150, 152-168."
    ),
    "sellers2016zeros": (
        "Sellers, K. F. and Raim, A. (2016). A flexible zero-inflated model to address data "
        "dispersion. Computational Statistics and Data Analysis 99, 68-80."
    ),
    "sellers2019": (
        "Sellers, K. F. and Young, D. S. (2019). Zero-inflated sum of Conway-Maxwell-Poissons "
        "(ZISCMP) regression. Journal of Statistical Computation and Simulation 89, 1649-1673."
    ),
    "sellers2020": (
        "Sellers, K. F., Peng, S. J. and Arab, A. (2020). A flexible univariate autoregressive "
        "time-series model for dispersed count data. Journal of Time Series Analysis 41, 436-453."
    ),
    "sellers2021": (
        "Sellers, K. F., Arab, A., Melville, S. and Cui, F. (2021). A flexible univariate moving "
        "average time-series model for dispersed count data. Journal of Statistical Distributions"
        " and Applications 8, 1-12."
    ),
    "sellers2023": (
        "Sellers, K. F. (2023). The Conway-Maxwell-Poisson Distribution. Cambridge University "
        "Press."
    ),
    "weems2021": (
        "Weems, K. S., Sellers, K. F. and Li, T. (2021). A flexible bivariate distribution for "
        "count data expressing data dispersion. Communications in Statistics - Theory and "
        "Methods."
    ),
    "zhan2023": (
        "Zhan, D. (2023). Finite Mixtures of Mean-Parameterized Conway-Maxwell-Poisson Models. "
        "Dissertation, University of Kentucky. doi:10.13023/etd.2023/469."
    ),
    "zhu2012": (
        "Zhu, F. (2012). Modeling time series of counts with COM-Poisson INGARCH models. "
        "Mathematical and Computer Modelling 56, 191-203."
    ),
    "zhu2017": (
        "Zhu, L., Sellers, K. F., Morris, D. S. and Shmueli, G. (2017). Bridging the gap: A "
        "generalized stochastic process for count data. The American Statistician 71, 71-80."
    ),
}
