function reply = mmopt_exchange(kind, matrix, count)
%MMOPT_EXCHANGE Send a matrix to mmopt, and read a column of COUNT numbers. The kinds are listed in matlab_session.py.
persistent requests replies request_name reply_name octave pipes
% The program may have called fclose('all'), and opened files of its own under the same numbers.
if isempty(requests) || ~strcmp(fopen(requests), request_name) || ~strcmp(fopen(replies), reply_name)
    mlock();
    octave = exist('OCTAVE_VERSION', 'builtin') > 0;
    pipes = strcmp(getenv('MMOPT_PIPES'), '1');
    modes = 'aw';
    requests = fopen(fullfile(getenv('MMOPT_SCRATCH'), 'requests'), modes(1 + pipes));
    replies = fopen(fullfile(getenv('MMOPT_SCRATCH'), 'replies'), 'r');
    request_name = fopen(requests);
    reply_name = fopen(replies);
    if ~pipes
        fseek(replies, 0, 'eof');
    end
end
fwrite(requests, [kind, size(matrix), reshape(matrix.', 1, [])], 'double');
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
polls = 0;
fseek(file, 0, 'eof');
while ftell(file) < start + count
    polls = polls + 1;
    if polls > 200
        pause('on');
        pause(0.001);
        pause('off');
    end
    fseek(file, 0, 'eof');
end
fseek(file, start, 'bof');
end
