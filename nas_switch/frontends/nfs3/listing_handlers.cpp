#include "nas_switch/frontends/nfs3/handlers.hpp"
#include "nas_switch/limits/nfs.hpp"

namespace nas::nfs3::handle {
namespace {

using Item = op::List::Item;
using Page = op::List::Reply;

constexpr Cookie self_cookie{1}, parent_cookie{2};

// Looks ".." up while the first page is read. It may lie on another backend, which must not hold up this one.
class ParentSearch {
 public:
  static std::shared_ptr<ParentSearch> start(Exchange& call, const Handle& directory) {
    auto search = std::make_shared<ParentSearch>();
    call.service.background_tasks.spawn(run(search, call.ask(op::Lookup{directory, ".."})));
    return search;
  }

  Task<std::optional<Entry>> result(Clock& clock) {
    if (!ended_) co_await signal_.wait_for(clock, limits::parent_timeout);
    co_return parent_;
  }

 private:
  static Task<> run(std::shared_ptr<ParentSearch> self, Answer<op::Lookup> lookup) {
    if (const auto found = co_await std::move(lookup)) self->parent_ = found->entry;
    self->ended_ = true;
    self->signal_.notify_all();
  }

  std::optional<Entry> parent_;
  bool ended_ = false;
  Signal signal_;
};

// The page with those of "." and ".." that come after the request's cookie.
Async<Page> read_first_page(Exchange& call, op::List request) {
  const auto after = std::exchange(request.after, Cookie::start);
  request.verifier = {};
  if (after == parent_cookie) co_return co_await call.ask(request);

  const auto search = ParentSearch::start(call, request.directory);
  CO_TRY(auto page, co_await call.ask(request));
  if (!page.directory) {
    CO_TRY(page.directory, co_await call.ask(op::GetAttributes{request.directory}));
  }
  const Entry self{request.directory, *page.directory};
  const auto parent = co_await search->result(call.service.clock);
  // Clients skip an entry whose file id is zero, so an unknown parent borrows ours.
  page.items.insert(page.items.begin(),
                    {"..", parent_cookie, parent.value_or(self).attributes.file_id, parent});
  if (after == Cookie::start)
    page.items.insert(page.items.begin(), {".", self_cookie, self.attributes.file_id, self});
  co_return page;
}

void cut_to_fit(Page& page, Bytes room, bool with_entries) {
  auto size = empty_page_size;
  const auto excess = std::ranges::find_if(
      page.items, [&](const Item& item) { return (size += encoded_size(item, with_entries)) > room; });
  page.end = page.end && excess == page.items.end();
  page.items.erase(excess, page.items.end());
}

template <class Arguments, class Results>
Async<> list(Exchange& call) {
  constexpr bool with_entries = std::same_as<Results, Page>;
  constexpr std::uint64_t entry_to_name_ratio = 5;
  CO_TRY(const auto arguments, call.arguments<Arguments>());
  const auto room = std::min(arguments.size, limits::max_listing_page);
  const op::List request{arguments.directory, arguments.after, arguments.verifier,
                         std::clamp(with_entries ? room : room * entry_to_name_ratio,
                                    limits::least_listing_page, limits::max_listing_page)};
  auto reading = request.after <= parent_cookie ? read_first_page(call, request) : call.ask(request);
  CO_TRY(auto page, co_await std::move(reading));

  cut_to_fit(page, room, with_entries);
  if (room < empty_page_size || (page.items.empty() && !page.end)) {
    call.status = Status::too_small;
  } else {
    encode(call.out, Results{std::move(page)});
  }
  co_return Result<>();
}

}  // namespace

Async<> readdir(Exchange& call) { return list<ListNames, NamesPage>(call); }
Async<> readdirplus(Exchange& call) { return list<op::List, Page>(call); }

}  // namespace nas::nfs3::handle
