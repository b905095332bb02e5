function mmopt_delete(varargin)
%MMOPT_DELETE Takes the place of delete. Figures and parallel pools are empty in a run, and Octave refuses to delete [].
if ~isempty(varargin{1}) && ~isstruct(varargin{1})  % Setting a property makes a struct of [].
    delete(varargin{:});
end
end
