function fit = niching_func(x, k)
global initial_flag FEs
FEs = FEs + 1;
error('The bundled benchmark was called.');
end
