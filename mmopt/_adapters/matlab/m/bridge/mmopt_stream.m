classdef mmopt_stream < handle
    %MMOPT_STREAM Takes the place of RandStream in a program. Every stream draws from the generator that mmopt seeded.
    properties
        Type = 'mt19937ar';
        Seed = 0;
        State = [];
        Substream = 1;
        NormalTransform = 'Ziggurat';
    end
    methods
        function stream = mmopt_stream(varargin)
        end
        function answer = isa(~, name)
            answer = any(strcmp(name, {'RandStream', 'handle'}));
        end
        function reset(varargin)
        end
        function x = rand(~, varargin)
            x = rand(varargin{:});
        end
        function x = randn(~, varargin)
            x = randn(varargin{:});
        end
        function x = randi(~, varargin)
            x = randi(varargin{:});
        end
        function x = randperm(~, varargin)
            x = randperm(varargin{:});
        end
    end
    methods (Static)
        function varargout = create(varargin)
            varargout = repmat({mmopt_stream()}, 1, max(nargout, 1));
        end
        function stream = getGlobalStream()
            stream = mmopt_stream();
        end
        function stream = getDefaultStream()
            stream = mmopt_stream();
        end
        function previous = setGlobalStream(stream)
            previous = stream;
        end
        function previous = setDefaultStream(stream)
            previous = stream;
        end
        function seed = shuffleSeed()
            seed = 0;
        end
    end
end
