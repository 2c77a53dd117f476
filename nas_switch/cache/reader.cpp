#include "nas_switch/cache/reader.hpp"

#include "nas_switch/limits/fs.hpp"

namespace nas {

CachingReader::CachingReader(const Dependencies& deps, Executor executor, Keeps keeps)
    : deps_(deps), keeps_(keeps), ahead_(std::move(executor)) {}

Answer<op::Read> CachingReader::read(const Backend* backend, Caller caller, op::Read request) {
  const auto length = std::min(request.length, limits::max_transfer);
  const bool is_plain = length > 0_B && request.offset < Bytes(std::numeric_limits<std::int64_t>::max());
  const auto stream = hash_bytes(request.file.view(), caller.origin ? hash_bytes(caller.origin->client) : 0);
  auto* known = streams_.find(stream);
  const bool in_sequence =
      is_plain && (known != nullptr ? *known : streams_.put(stream, {})).follows(request.offset, length);
  if (!is_plain || (keeps_ == Keeps::only_read_ahead && !in_sequence))
    co_return reply_to<op::Read>(
        (co_await deps_.link.send(backend, std::move(caller), request, HomeLink::Keep::no)).reply);

  const Source source{backend, std::move(caller), request.file};
  const Range range{request.offset, request.offset + length};
  if (in_sequence) read_ahead(source, stream);
  if (deps_.store.first_gap(source.file, range).begin > range.begin &&
      !(permit(source) && deps_.store.is_current(source.file)))
    CO_ENSURE(co_await revalidate(&source, range.begin));
  Result<op::Read::Reply> reply;
  if (auto kept = co_await read_kept(&source, range)) {
    reply = std::move(*kept);
  } else {
    reply = co_await fetch(source, range, Purpose::client);
    if (in_sequence && reply) read_ahead(source, stream);
  }
  if (const auto* state = streams_.find(stream); state != nullptr && keeps_ == Keeps::only_read_ahead)
    deps_.store.drop_before(source.file, reply && reply->end_of_file ? Bytes::max() : state->passed());
  co_return reply;
}

std::optional<Attributes> CachingReader::permit(const Source& source) {
  const auto* reply =
      deps_.replies.find(*Replies::key_of(source.backend->id(), source.caller, op::Read{source.file}));
  if (reply == nullptr || !*reply) return std::nullopt;
  return std::get<op::Read::Reply>(**reply).attributes;
}

Task<std::optional<op::Read::Reply>> CachingReader::read_kept(const Source* source, Range range) {
  for (const auto deadline = deps_.clock.instant() + limits::lease_term;;) {
    const auto attributes = permit(*source);
    if (!attributes) co_return std::nullopt;
    if (range.begin >= attributes->size) co_return op::Read::Reply{{}, true, attributes};
    range.end = std::min(range.end, attributes->size);
    const auto gap =
        deps_.store.is_current(source->file) ? deps_.store.first_gap(source->file, range) : range;
    if (gap.begin == gap.end) {
      auto data = co_await deps_.store.read(source->file, range);
      if (!data) co_return std::nullopt;
      co_return op::Read::Reply{std::move(*data), range.end == attributes->size, attributes};
    }
    const auto ended = fetch_under_way(source->file, {gap.begin, gap.begin + 1_B});
    if (ended == nullptr || deps_.clock.instant() > deadline) co_return std::nullopt;
    co_await ended->wait();
  }
}

// Asks the home again for the caller's permission and the file's attributes. It reads one byte, since not
// every server checks the permission for a read of none.
Async<> CachingReader::revalidate(const Source* source, Bytes offset) {
  CO_ENSURE(co_await fetch(*source, {offset, offset + 1_B}, Purpose::client));
  co_return Result<>();
}

Answer<op::Read> CachingReader::fetch(Source source, Range range, Purpose purpose) {
  const op::Read request{source.file, range.begin, range.end - range.begin};
  const auto under_way = fetches_.emplace(source.file, Fetch{range, std::make_shared<Signal>()});
  auto fetched = co_await deps_.link.send(source.backend, source.caller, request, HomeLink::Keep::if_granted);
  fetches_.extract(under_way).mapped().ended->notify_all();
  CO_TRY(auto reply, reply_to<op::Read>(fetched.reply));

  const auto& site = source.backend->home();
  windows_[site].delivered(reply.data.size(), deps_.clock.instant(), deps_.peers.round_trip(site));
  if (reply.data.size() < request.length && !reply.end_of_file && reply.data.size() >= 4_KiB)
    largest_reads_[source.backend->id()] = reply.data.size();
  const bool is_good =
      fetched.stamp && reply.attributes && deps_.link.holds(*fetched.stamp, reply.attributes->file_id);
  if (purpose == Purpose::prefetch)
    deps_.store.count_prefetched(reply.data.size(), is_good ? 0_B : reply.data.size());
  if (!is_good) co_return reply;
  // A lone byte would split the piece that is fetched around it.
  const bool is_probe = request.length == 1_B && !reply.end_of_file;
  deps_.store.add(source.file, range.begin, {is_probe ? Slice() : reply.data, false, reply.attributes},
                  *fetched.stamp, purpose);
  deps_.replies.keep(source.backend->id(), source.caller, request, std::move(fetched));
  co_return reply;
}

std::shared_ptr<Signal> CachingReader::fetch_under_way(const Handle& file, Range range) const {
  for (auto [at, end] = fetches_.equal_range(file); at != end; ++at) {
    if (at->second.range.begin <= range.begin && range.end <= at->second.range.end) return at->second.ended;
  }
  return nullptr;
}

Bytes CachingReader::largest_read(const Backend& backend) const {
  const auto learnt = largest_reads_.find(backend.id());
  return learnt == largest_reads_.end() ? limits::max_transfer : learnt->second;
}

void CachingReader::read_ahead(const Source& source, std::uint64_t stream) {
  const auto attributes = permit(source);
  if (!attributes || deps_.stopping.raised()) return;
  const auto& site = source.backend->home();
  const auto window = windows_[site].share(stream, deps_.clock.instant(), deps_.peers.round_trip(site));
  while (ahead_in_flight_ < limits::max_read_ahead) {
    auto* state = streams_.find(stream);
    const auto chunk = state != nullptr ? state->next(window, largest_read(*source.backend), attributes->size)
                                        : std::nullopt;
    if (!chunk) return;
    const Range range{chunk->offset, chunk->offset + chunk->length};
    const auto gap = deps_.store.first_gap(source.file, range);
    if (gap.begin < gap.end && fetch_under_way(source.file, {gap.begin, range.end}) == nullptr)
      ahead_.spawn(fetch_ahead(source, {gap.begin, range.end}, stream));
  }
}

Task<> CachingReader::fetch_ahead(Source source, Range range, std::uint64_t stream) {
  source.caller.origin = nullptr;  // No client waits for it.
  ahead_in_flight_ += range.end - range.begin;
  const auto fetched = co_await fetch(source, range, Purpose::client);
  ahead_in_flight_ -= range.end - range.begin;
  auto* state = streams_.find(stream);
  if (state != nullptr && (!fetched || !deps_.store.is_current(source.file))) state->hold_back();
}

Async<Bytes> CachingReader::prefetch(const Backend* backend, Caller caller, Handle file,
                                     Prefetcher::Pace pace) {
  caller.origin = nullptr;
  const Source source{backend, std::move(caller), file};
  CO_ENSURE(co_await revalidate(&source, 0_B));
  const auto attributes = permit(source);
  if (!attributes) co_return fail(Errc::locked, "it is being changed or moved");
  Bytes sent;
  const auto chunk = limits::max_transfer;
  const auto chunks = (attributes->size.count() + chunk.count() - 1) / chunk.count();
  CO_ENSURE(co_await for_each_index(chunks, limits::prefetched_chunks_in_flight, [&](std::size_t i) {
    return prefetch_chunk(&source, {chunk * i, std::min(chunk * (i + 1), attributes->size)}, &pace, &sent);
  }));
  co_return sent;
}

Async<> CachingReader::prefetch_chunk(const Source* source, Range range, Prefetcher::Pace* pace,
                                      Bytes* sent) {
  for (auto gap = deps_.store.first_gap(source->file, range); gap.begin < gap.end;
       gap = deps_.store.first_gap(source->file, range)) {
    gap.end = std::min(gap.end, gap.begin + largest_read(*source->backend));
    if (*pace) CO_ENSURE(co_await (*pace)(gap.end - gap.begin));
    CO_TRY(const auto reply, co_await fetch(*source, gap, Purpose::prefetch));
    *sent += reply.data.size();
    if (reply.data.empty()) break;
    range.begin = gap.begin + reply.data.size();
  }
  co_return Result<>();
}

}  // namespace nas
