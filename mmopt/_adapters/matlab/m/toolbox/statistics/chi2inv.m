function x = chi2inv(p, freedom)
%CHI2INV Quantiles of the chi-square distribution.
x = 2 * gammaincinv(p, freedom / 2);
end
