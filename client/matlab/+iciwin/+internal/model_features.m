function [seen, crowd] = model_features(net, power, start, speed, late, kind, slot, first)
  % What simulator/iciwin_sim/_fit/features.py computes, with a row of seen for each link.
  %
  % power, start, speed, late and kind are [listeners x senders], and kind counts from 1. slot and
  % first are rows, and first is the column of the transmission that a sender repeats, or 0.
  [listeners, senders] = size(power);
  links = numel(power);
  width = reshape(net.widths(kind), listeners, senders);
  place = (kind - 1) * net.subchannels + start + 1;

  % A sender's sums are those of its slot and place. Each such pair is a page of these arrays.
  places = size(net.leak, 1);
  key = place + places * (slot - min(slot));
  [sorted, order] = sort(key(:));
  is_new = [true; diff(sorted) > 0];
  page = zeros(links, 1);
  page(order) = cumsum(is_new);
  sample = order(is_new);
  pages = numel(sample);
  low = reshape(start(sample), 1, 1, pages);
  wide = reshape(width(sample), 1, 1, pages);
  heard = power .* (slot == reshape(slot(ceil(sample / listeners)), 1, 1, pages));
  share = max(min(start + width, low + wide) - max(start, low), 0) ./ wide;
  leak = reshape(net.leak(place(sample), place(:)).', listeners, senders, pages);
  spill = 2 * max(max(late - net.room_ns, -late), 0) / net.symbol_ns;
  leak = leak + share .* spill;
  overlap = share .* heard;
  sums = [reshape(sum(leak .* heard, 2), [], 1), reshape(sum(overlap, 2), [], 1), ...
          reshape(sum((start <= low & share > 0) .* heard, 2), [], 1), ...
          reshape(sum((start == low) .* heard, 2), [], 1), ...
          reshape(sum(share > 0 & heard > 1, 2), [], 1)];
  row = mod((0:links - 1)', listeners) + 1;
  own = ceil((1:links)' / listeners);
  sums = sums(row + listeners * (page - 1), :);
  crowd = sums(:, 5);

  % The two strongest others. Two empty columns stand in where there are fewer.
  [overlap, rank] = sort(cat(2, overlap, zeros(listeners, 2, pages)), 2, 'descend');
  top = row + listeners * ((senders + 2) * (page - 1) + [0 1]);
  top = top + listeners * (cumsum(pick(rank, top) == own, 2) > 0);
  near = pick(overlap, top);
  others = row + listeners * (min(pick(rank, top), senders) - 1);
  shares = pick(share, others + links * (page - 1));

  kinds = numel(net.widths);
  word = reshape(net.words(kind), listeners, senders);
  seconds = find(first);
  if ~isempty(seconds)
    firsts = first(seconds);
    gap = slot(seconds) - slot(firsts);
    word(:, firsts) = word(:, firsts) + kinds * (32 * gap + start(:, seconds));
    word(:, seconds) = word(:, seconds) - net.names_first * kinds * (32 * gap + start(:, firsts));
  end

  power = max(power(:), 1e-30);
  noise = 1 + sums(:, 1);
  rest = noise + sums(:, 2) - power;
  rival = near(:, 1);
  stronger = sum(near ./ (1 + (power ./ pick(power, others)) .^ 2), 2);
  presence = near ./ (near + noise + 0.1 * power);
  twin = pick(word, others) == word(:);
  ratios = [power ./ [noise, rest, rest - rival, rest - rival - near(:, 2), rest - stronger, ...
                      noise + sums(:, 3:4) - power], (noise + rival) ./ (rest - rival + power), power];
  levels = min(max(log10(ratios), [-2 -3 -3 -3 -3 -3 -3 -2 -2]), [3 3 3 3 3 3 3 2 4]);
  earlier = zeros(links, 4);
  if ~isempty(seconds)
    again = (1:listeners)' + listeners * (seconds - 1);
    before = (1:listeners)' + listeners * (firsts - 1);
    alike = 1 ./ (1 + (gap .* speed(:, seconds) / 100) .^ 2);
    earlier(again(:), :) = [ones(numel(again), 1), levels(before(:), [2 5]), alike(:)];
  end
  apart = pick(late, others) - late(:);
  apart = presence .* apart ./ (abs(apart) + 700);
  is_kind = kind(:) == 1:kinds;
  seen = [levels, presence, presence .* shares, presence .* twin, ...
          presence .* (pick(start, others) == start(:)), ...
          twin(:, 1) .* 2 .* power .* rival ./ (power .^ 2 + rival .^ 2), speed(:) / 300, ...
          presence(:, 1) .* pick(speed, others(:, 1)) / 300, earlier, ...
          presence .* pick(levels(:, 2), others), presence .* pick(levels(:, 5), others), ...
          10 * spill(:), apart, 2 * abs(apart), is_kind, ...
          is_kind(others(:, 1), :) .* presence(:, 1)];
end

function values = pick(array, indices)
  % In the shape of the indices, even if both are vectors.
  values = reshape(array(indices), size(indices));
end
