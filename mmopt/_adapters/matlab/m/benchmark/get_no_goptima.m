function count = get_no_goptima(varargin)
%GET_NO_GOPTIMA Inf, so that a program never stops because it has found all optima.
count = Inf;
end
