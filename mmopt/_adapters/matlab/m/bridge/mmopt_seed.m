function mmopt_seed(seed)
%MMOPT_SEED Seed all random generators. Octave has one for each distribution, which rng does not all reach.
if exist('OCTAVE_VERSION', 'builtin')
    for generator = {'rand', 'randn', 'rande', 'randg', 'randp'}
        feval(generator{1}, 'state', seed);
    end
else
    RandStream.setGlobalStream(RandStream('mt19937ar', 'Seed', seed));  % In a run, rng does nothing.
end
end
