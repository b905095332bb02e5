function [count, seeds] = count_goptima(x, varargin)
%COUNT_GOPTIMA Always 0 and no rows. It costs no evaluations.
[count, seeds] = mmopt_count(x);
end
