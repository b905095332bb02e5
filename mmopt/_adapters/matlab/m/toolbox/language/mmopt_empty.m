function x = mmopt_empty(type, varargin)
%MMOPT_EMPTY Takes the place of double.empty(0, 3) and the like, which Octave lacks.
if nargin == 1
    varargin = {0};
end
if strcmp(type, 'cell')
    x = cell(varargin{:});
else
    x = feval(type, zeros(varargin{:}));
end
end
