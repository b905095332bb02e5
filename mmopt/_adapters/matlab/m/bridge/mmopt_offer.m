function mmopt_offer(name, value, depth)
%MMOPT_OFFER Send each matrix in an output that may hold the solutions, after the MATLAB expression that gives it.
% Structs and short cell arrays are searched, down to DEPTH levels.
facts = mmopt_facts();
matrix = mmopt_matrix(value);
if isnumeric(matrix)
    if any(size(matrix) == numel(facts.lower))
        mmopt_exchange(7, double(name), 0);
        mmopt_exchange(8, matrix, 0);
    end
elseif depth > 0 && isstruct(value)
    for field = fieldnames(value).'
        if isscalar(value)
            mmopt_offer([name '.' field{1}], value.(field{1}), depth - 1);
        else
            mmopt_offer(['{' name '.' field{1} '}'], {value.(field{1})}, 0);
        end
    end
elseif depth > 0 && iscell(value) && numel(value) <= 100
    for i = 1:numel(value)
        mmopt_offer(sprintf('%s{%d}', name, i), value{i}, depth - 1);
    end
end
end
