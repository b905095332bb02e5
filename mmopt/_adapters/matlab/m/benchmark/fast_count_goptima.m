function [count, seeds] = fast_count_goptima(x, varargin)
%FAST_COUNT_GOPTIMA Always 0 and no rows. It costs no evaluations.
[count, seeds] = mmopt_count(x);
end
