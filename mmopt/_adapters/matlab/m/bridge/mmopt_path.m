function path = mmopt_path(path)
%MMOPT_PATH A path from Windows, with slashes and with its names spelt as on the disk. Anything else stays as it is.
if ~ischar(path) || ~isrow(path) || ispc()
    return
end
parts = regexp(path, '[\\/]+', 'split');
for i = 1:numel(parts)
    above = strjoin([parts(1:i - 1), {'.'}], '/');
    here = strjoin(parts(1:i), '/');
    if isempty(parts{i}) || ~isfolder(above) || isfolder(here) || isfile(here) || isfile([here '.mat'])
        continue
    end
    entries = dir(above);
    names = [{entries.name}, regexprep({entries.name}, '\.mat$', '')];
    match = find(strcmpi(names, parts{i}), 1);
    if ~isempty(match)
        parts{i} = names{match};
    end
end
path = strjoin(parts, '/');
end
