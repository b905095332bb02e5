function r = rms(x, varargin)
%RMS The root of the mean square.
r = sqrt(mean(abs(x) .^ 2, varargin{:}));
end
