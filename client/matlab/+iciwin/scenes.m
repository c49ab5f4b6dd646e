function result = scenes(url, scenes, varargin)
  % Have an iciwin service simulate scenes, and say which packets arrive. Needs the curl program.
  %
  %   collision = struct('snr_db', {20, 17}, 'mcs', 11, 'speed_kmh', 140);
  %   result = iciwin.scenes(url, {collision}, 'standard', 'nr_sidelink', 'antennas', 2);
  %   result.decoded{1}  % a logical for each sender of the first scene
  %
  % scenes is a cell array. A scene is a struct array of senders, or a cell array of structs, in
  % which an empty field is one left out. result.control says whose control was read.
  %
  % The settings are standard, antennas, receiver, seed, first_scene, control_words, radio and
  % antenna_correlation, and the options token, ca_file, timeout and retry_for are a Session's. A
  % scene's draws follow from the seed and its number, so give each call a new seed or first_scene.
  % The service counts from 0, in errors and in a sender's retransmits.
  [service, request] = iciwin.internal.connection(url, iciwin.internal.named_values(varargin), {});
  if ~iscell(scenes)
    error('iciwin:invalid_request', 'scenes: got a %s, expected a cell array, even for one', ...
          class(scenes));
  end
  first = 0;
  if isfield(request, 'first_scene') && ~isempty(request.first_scene)
    first = request.first_scene;
  end
  if ~isnumeric(first) || ~isscalar(first)
    error('iciwin:invalid_request', 'first_scene: expected a number');
  end
  structs = cellfun(@isstruct, scenes);
  scenes(structs) = cellfun(@num2cell, scenes(structs), 'UniformOutput', false);

  result = struct('decoded', {cell(size(scenes))}, 'control', {cell(size(scenes))});
  done = 0;
  most = 256;  % halved until the service's limits take so many
  while done < numel(scenes)
    part = done + 1:min(done + most, numel(scenes));
    request.scenes = scenes(part);
    request.first_scene = double(first) + done;
    try
      reply = iciwin.internal.call(service, 'POST', '/v1/scenes', request);
    catch problem
      if strcmp(problem.identifier, 'iciwin:limit_exceeded') && numel(part) > 1
        most = ceil(numel(part) / 2);
        continue
      end
      rethrow(struct('identifier', problem.identifier, ...
                     'message', renumbered(problem.message, done)));
    end
    service.reached = true;
    result.decoded(part) = logical_rows(reply.decoded, numel(part));
    result.control(part) = logical_rows(reply.control, numel(part));
    done = part(end);
  end
end

function rows = logical_rows(lists, count)
  % An empty list comes as [], and so does a list of nothing else.
  rows = repmat({false(1, 0)}, 1, count);
  for k = 1:numel(lists)
    if iscell(lists{k})
      rows{k} = [lists{k}{:}];
    end
  end
end

function message = renumbered(message, done)
  % The refusal of a part, with its scene counted from the caller's first.
  found = regexp(message, '^scenes\.(\d+)(.*)', 'tokens', 'once');
  if ~isempty(found)
    message = sprintf('scenes.%d%s', str2double(found{1}) + done, found{2});
  end
end
