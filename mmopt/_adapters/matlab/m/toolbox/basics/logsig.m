function y = logsig(x)
%LOGSIG The logistic function.
y = 1 ./ (1 + exp(-x));
end
