function [count, seeds] = mmopt_count(x)
%MMOPT_COUNT Takes the place of the counting functions. It finds no optimum, and tells mmopt the current solutions.
if isnumeric(x) && isreal(x) && ismatrix(x)
    mmopt_exchange(2, full(double(x)), 0);
end
facts = mmopt_facts();
count = 0;
seeds = zeros(0, numel(facts.lower));
end
