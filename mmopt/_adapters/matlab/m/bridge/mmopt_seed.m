function mmopt_seed(seed)
%MMOPT_SEED Seed all random generators. Octave has one for each distribution, which rng does not all reach.
if exist('OCTAVE_VERSION', 'builtin')
    for generator = {'rand', 'randn', 'rande', 'randg', 'randp'}
        feval(generator{1}, 'state', seed);
    end
else
    rng(seed, 'twister');
end
end
