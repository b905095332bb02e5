function mmopt_answer(value, named)
%MMOPT_ANSWER Send what the call gave. NAMED says whether the user has named it as the solutions.
if iscell(value) && ~isempty(value) && all(cellfun(@isnumeric, value(:))) && all(cellfun(@isvector, value(:)))
    value = cell2mat(cellfun(@(point) point(:).', value(:), 'UniformOutput', false));
end
if isnumeric(value) && isreal(value) && ismatrix(value)
    mmopt_exchange(3 + named, full(double(value)), 0);
elseif named
    error('Its solutions must be a real matrix with a point in each row, not a %s of size %s.', ...
          class(value), mat2str(size(value)));
end
end
