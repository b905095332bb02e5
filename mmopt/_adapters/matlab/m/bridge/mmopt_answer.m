function mmopt_answer(value, named)
%MMOPT_ANSWER Send what the call gave. NAMED says whether the user has named it as the solutions.
matrix = mmopt_matrix(value);
if isnumeric(matrix)
    mmopt_exchange(3 + named, matrix, 0);
elseif named
    error('Its solutions must be a real matrix with a point in each row, not a %s of size %s.', ...
          class(value), mat2str(size(value)));
end
end
