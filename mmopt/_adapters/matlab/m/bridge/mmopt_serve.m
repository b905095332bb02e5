function mmopt_serve(minimiser)
%MMOPT_SERVE Call X = MINIMISER(f, lower, upper, budget) as often as mmopt asks. A fifth argument gets the seed.
facts = mmopt_facts();
count = nargin(minimiser);
if count < 0
    count = 4;
end
if count < 3 || nargout(minimiser) == 0
    error('It must be a function X = mine(f, lower, upper, budget).');
end
while true
    order = mmopt_exchange(5, [], 2);
    mmopt_seed(order(1));
    inputs = {@(x) mmopt_evaluate(x, 0), facts.lower, facts.upper, order(2), order(1)};
    mmopt_answer(minimiser(inputs{1:min(count, 5)}), true);
end
end
