function text = mmopt_join(varargin)
%MMOPT_JOIN Takes the place of "text" + value + ..., with which Octave would add the characters' codes.
parts = cellfun(@string, varargin, 'UniformOutput', false);
text = [parts{:}];
end
