function para_visualization(x)
error('The plotting function was called.');
end
