function fit = niching_func(x, k)
error('The bundled benchmark was called.');
end
