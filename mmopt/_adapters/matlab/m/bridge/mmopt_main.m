function mmopt_main()
%MMOPT_MAIN Prepare the path and the random generator, run the study's call, and report how it ended.
scratch = getenv('MMOPT_SCRATCH');
m_folder = fileparts(getenv('MMOPT_BRIDGE'));
octave = exist('OCTAVE_VERSION', 'builtin') > 0;
if octave
    crash_dumps_octave_core(false);
    page_screen_output(false);
end
cd(getenv('MMOPT_HOME'));
warnings = warning('off', 'all');  % Hiding built-in functions is deliberate.
addpath(genpath(fullfile(m_folder, 'toolbox')), '-end');  % Real toolboxes come first.
addpath(genpath(getenv('MMOPT_HOME')));
addpath(fullfile(scratch, 'support'));
add_other_spellings(fullfile(scratch, 'spellings'));
warning(warnings);
warning('off', 'octave:get_input:invalid_utf8');  % Comments come in any encoding.
warning('off', 'Octave:shadowed-function');
warning('off', 'backtrace');
pause('off');
facts = mmopt_facts();
mmopt_seed(facts.seed);
report_start(fullfile(scratch, 'started'), octave);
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
    message = [failure.identifier char(10) message];
    if ~octave
        message = unicode2native(message, 'UTF-8');
    end
    mmopt_exchange(6, mod(double(message(:)'), 256), 0);
end
end

function report_start(path, octave)
names = {'MATLAB', 'GNU Octave'};
file = fopen(path, 'w');
fprintf(file, '%s %s', names{1 + octave}, version());
fclose(file);
end

function add_other_spellings(folder)
% Each subfolder holds one function under a name that differs from its file's in case. It may hide no other function.
for entry = dir(folder).'
    if entry.name(1) ~= '.' && ~any(exist(entry.name) == [2 3 5 6])
        addpath(fullfile(folder, entry.name), '-end');
    end
end
end
