function options = mmopt_options(caller, options, pairs)
%MMOPT_OPTIONS Read pairs of names and values into a struct of defaults. An unknown name is an error, never ignored.
for i = 1:2:numel(pairs)
    name = lower(pairs{i});
    if ~isfield(options, name)
        error('mmopt''s %s lacks the option ''%s''.', caller, pairs{i});
    end
    options.(name) = pairs{i + 1};
end
end
