function matrix = mmopt_matrix(value)
%MMOPT_MATRIX A real matrix as doubles, or a cell array of equally long vectors as rows. Anything else gives false.
if iscell(value) && ~isempty(value) && all(cellfun(@(one) isnumeric(one) && isvector(one), value(:)))
    if all(cellfun(@numel, value(:)) == numel(value{1}))
        value = cell2mat(cellfun(@(point) double(point(:).'), value(:), 'UniformOutput', false));
    end
end
matrix = false;
if isnumeric(value) && isreal(value) && ismatrix(value)
    matrix = full(double(value));
end
end
