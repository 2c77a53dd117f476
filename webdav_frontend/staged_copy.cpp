#include "webdav_frontend/staged_copy.hpp"

#include "nas_switch/base/text.hpp"
#include "webdav_frontend/transfer.hpp"

namespace nas::webdav {
namespace {

constexpr const char* name_in_draft = "copy";

}  // namespace

// The draft lies in the destination's folder, so that the copy inherits the default ACL and the set-group-id
// bit from there.
Async<Resource> StagedCopy::begin() {
  const auto& to = *call_.destination;
  CO_TRY(draft_, co_await call_.shared.drafts.create(call_.caller, *to.parent, FileType::directory, 0700));
  co_return Resource{.path = to.path, .name = name_in_draft, .parent = draft_->file};
}

Async<> StagedCopy::install_as(std::string name) {
  const auto& to = *call_.destination;
  CO_ENSURE(co_await call_.files.call(
      call_.caller, op::Rename{draft_->file, name_in_draft, *to.parent, name, {}, Precondition()}));
  co_return Result<>();
}

Async<> StagedCopy::uninstall(Precondition expected) {
  const auto& to = *call_.destination;
  CO_ENSURE(co_await call_.files.call(
      call_.caller, op::Rename{*to.parent, to.name, draft_->file, name_in_draft, expected}));
  co_return Result<>();
}

Async<> StagedCopy::keep_draft() {
  CO_ENSURE(co_await call_.shared.drafts.keep(draft_));
  keeps_draft_ = true;
  co_return Result<>();
}

Task<> StagedCopy::end(Result<> outcome) {
  if (keeps_draft_) {
    spdlog::warn("WebDAV: a failed MOVE to {} may have left a client's files in {}, beside it",
                 printable(call_.destination->path), draft_->name);
  } else if (draft_ && !failed_with(outcome, Errc::unavailable)) {
    co_await call_.shared.drafts.discard(draft_);
  }
  draft_.reset();
}

Async<> copy_content(Call& call, Entry from, Handle to) {
  RangeReader reader(co_await boost::asio::this_coro::executor, call.files, call.caller, from.handle,
                     {0_B, from.attributes.size});
  const auto written =
      co_await fill_file(call.files, call.caller, to, [&] { return reader.next(); }, call.shared.batches);
  co_await reader.close();
  CO_ENSURE(written);
  call.shared.services.record(call.caller_with_origin(), Use::read, from.handle, *written);
  call.shared.services.record(call.caller_with_origin(), Use::write, to, *written);
  co_return Result<>();
}

Async<Entry> make_like(Call& call, Entry from, Resource to, Mode mode) {
  const auto entry_of = [](const Created& created) { return created.entry; };
  if (from.attributes.type == FileType::regular) {
    CO_ENSURE(co_await call.require(from.handle, may::read));
    const op::Create create{.directory = *to.parent, .name = to.name, .attributes = {.mode = mode}};
    co_return (co_await call.files.call(call.caller, create)).map(entry_of);
  }
  op::Make make{.directory = *to.parent,
                .name = to.name,
                .type = from.attributes.type,
                .device = from.attributes.device};
  if (from.attributes.type == FileType::symlink) {
    CO_TRY(auto link, co_await call.files.call(call.caller, op::ReadLink{from.handle}));
    make.link_target = std::move(link.target);
  } else {
    make.attributes.mode = mode;
  }
  co_return (co_await call.files.call(call.caller, std::move(make))).map(entry_of);
}

}  // namespace nas::webdav
