function varargout = nanmin(varargin)
%NANMIN The same as MIN, which ignores NaNs too.
[varargout{1:max(nargout, 1)}] = min(varargin{:});
end
