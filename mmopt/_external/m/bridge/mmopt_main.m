function mmopt_main()
%MMOPT_MAIN Prepare the path and the random generator, run the study's call, and report how it ended.
scratch = getenv('MMOPT_SCRATCH');
toolboxes = fileparts(getenv('MMOPT_BRIDGE'));
octave = exist('OCTAVE_VERSION', 'builtin') > 0;
if octave
    crash_dumps_octave_core(false);
    page_screen_output(false);
end
cd(getenv('MMOPT_HOME'));
warnings = warning('off', 'all');  % Hiding built-in functions is deliberate.
addpath(fullfile(toolboxes, 'statistics'), fullfile(toolboxes, 'basics'), '-end');  % Real toolboxes come first.
addpath(genpath(getenv('MMOPT_HOME')));
addpath(fullfile(scratch, 'support'));
warning(warnings);
warning('off', 'Octave:shadowed-function');
warning('off', 'backtrace');
pause('off');
facts = mmopt_facts();
mmopt_seed(facts.seed);
try
    evalin('base', 'mmopt_call;');
    mmopt_exchange(5, [], 0);
catch failure
    message = failure.message;
    for i = 1:numel(failure.stack)
        frame = failure.stack(i);
        [~, name, suffix] = fileparts(frame.file);
        in_copy = strncmp(frame.file, fullfile(scratch, 'program'), numel(scratch) + 8);
        if in_copy && ~exist(fullfile(scratch, 'support', [name suffix]), 'file')
            message = sprintf('%s (%s%s, line %d)', regexprep(message, '\.\s*$', ''), name, suffix, frame.line);
            break
        end
    end
    if ~octave
        message = unicode2native(message, 'UTF-8');
    end
    mmopt_exchange(6, mod(double(message(:)'), 256), 0);
end
end
