function reply = mmopt_exchange(kind, matrix, count)
%MMOPT_EXCHANGE Send a matrix to mmopt, and read a column of COUNT numbers. The kinds are listed in session.py.
% Each call of a function costs Octave microseconds, so the usual way through here makes few.
persistent requests replies name scratch octave pipes
% The program may have called fclose('all'), and opened a file of its own under the same number.
if isempty(name) || ~strcmp(fopen(requests), name)
    if isempty(name)
        mlock();  % The variables above must outlast the program's `clear all`.
        scratch = [getenv('MMOPT_SCRATCH') filesep];
        octave = exist('OCTAVE_VERSION', 'builtin') > 0;
        pipes = strcmp(getenv('MMOPT_PIPES'), '1');
    end
    % Without an encoding, MATLAB may read ahead to detect one, and wait for ever.
    replies = fopen([scratch 'replies'], 'r', 'native', 'UTF-8');
    if pipes
        requests = fopen([scratch 'requests'], 'w', 'native', 'UTF-8');
    else
        requests = fopen([scratch 'requests'], 'a', 'native', 'UTF-8');
        fseek(replies, 0, 'eof');
    end
    name = fopen(requests);
end
by_rows = matrix.';
fwrite(requests, [kind; size(matrix).'; by_rows(:)], 'double');
if octave
    fflush(requests);  % MATLAB flushes after each write.
end
if count == 0
    reply = zeros(0, 1);
    return
end
if ~pipes
    wait_for_bytes(replies, 8 * count);
end
reply = fread(replies, count, 'double');
end

function wait_for_bytes(file, count)
start = ftell(file);
clock_start = tic();
fseek(file, 0, 'eof');
while ftell(file) < start + count
    if toc(clock_start) > 0.0005  % Most replies come sooner, and a pause is far longer than it is asked to be.
        pause('on');
        pause(0.001);
        pause('off');
    end
    fseek(file, 0, 'eof');
end
fseek(file, start, 'bof');
end
