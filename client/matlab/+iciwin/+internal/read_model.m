function lines = read_model(path)
  % The lines of a model's file as a struct of texts, once its version and checksum are right.
  file = fopen(path, 'r');
  if file < 0
    error('iciwin:invalid_state', '%s cannot be opened', path);
  end
  codes = fread(file, Inf, 'uint8')';
  fclose(file);
  if numel(codes) > 2 && isequal(sort(codes(1:2)), [254 255])
    error('iciwin:invalid_state', '%s is in UTF-16; save it as UTF-8', path);
  elseif numel(codes) > 2 && isequal(codes(1:3), [239 187 191])
    codes(1:3) = [];
  end
  text = char(min(codes, 127));
  version = regexp(text, '^\s*iciwin-scene-model\s+(\S+)', 'tokens', 'once');
  if isempty(version)
    error('iciwin:invalid_state', '%s is not a model of scenes', path);
  elseif ~strcmp(version{1}, '1')
    error('iciwin:invalid_state', '%s has another version than 1, and needs a later iciwin', path);
  end
  last = max(strfind(text, 'checksum'));
  if isempty(last)
    error('iciwin:invalid_state', '%s is damaged: it ends before its checksum', path);
  end
  codes = codes(1:last - 1);
  codes = codes(codes > 32);
  total = sum(codes .* (mod(0:numel(codes) - 1, 251) + 1));
  if ~strcmp(strtrim(text(last + 8:end)), sprintf('%d', total))
    error('iciwin:invalid_state', '%s is damaged: its checksum does not fit its text', path);
  end
  lines = struct();
  for line = regexp(text(1:last - 1), '[^\r\n]+', 'match')
    [name, value] = strtok(line{1});
    if isvarname(name)
      lines.(name) = strtrim(value);
    end
  end
end
