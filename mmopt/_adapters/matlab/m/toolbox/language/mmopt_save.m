function mmopt_save(varargin)
%MMOPT_SAVE Takes the place of save. It names files as MATLAB does, and warns of what Octave cannot save.
varargin(strcmp(varargin, '-v7.3')) = {'-v7'};
file = find(~strncmp(varargin, '-', 1), 1);
if ~isempty(file) && ~any(strcmpi(varargin, '-ascii'))
    [~, ~, suffix] = fileparts(varargin{file});
    if isempty(suffix)
        varargin{file} = [varargin{file} '.mat'];
    end
end
quoted = strcat('''', strrep(varargin, '''', ''''''), '''');
try
    evalin('caller', ['save(' strjoin(quoted, ', ') ');']);
catch failure
    warning('mmopt:save', '%s', failure.message);
end
end
