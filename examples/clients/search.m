% A small search that speaks lotfront's protocol for programs: see docs/programs.md.
function search()
  in = fopen('/dev/stdin');
  first = fscanf(in, '%f', 5);
  cells = first(1) * first(2); most = first(3);
  rand('twister', first(5));
  best = zeros(cells, 1); scores = [0; 0; Inf];
  for left = first(4):-50:1
    k = min(left, 50);
    batch = best(:, randi(size(best, 2), 1, k));
    for change = 1:2
      at = randi(cells, 1, k) + cells * (0:k - 1);
      batch(at) = batch(at) + fix(randi([-most, most], 1, k) ./ 2 .^ randi([0, 5], 1, k));
    end
    request('cover', batch);
    batch = fscanf(in, '%f', [cells, k]);
    request('evaluate', batch);
    best = [best, batch]; scores = [scores, fscanf(in, '%f', [3, k])];
    [~, order] = sortrows(scores', [3, 2, 1]);
    order = order(scores(3, order) == scores(3, order(1)));
    order = order([true, diff(cummin(scores(1, order))) < 0]);
    best = best(:, order); scores = scores(:, order);
  end
  request('return', best(:, scores(3, :) == 0));
end

function request(word, plans)
  fprintf('%s %d\n', word, size(plans, 2));
  if ~isempty(plans), fprintf([repmat('%d ', 1, size(plans, 1)), '\n'], plans); end
  if exist('OCTAVE_VERSION', 'builtin'), fflush(stdout); end
end
