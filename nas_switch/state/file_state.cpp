#include "nas_switch/state/file_state.hpp"

namespace nas {

Async<StateRecords> FileState::read_one(StateKind kind, Handle file) {
  CO_TRY(auto found, co_await read(kind, std::vector{file}));
  co_return std::move(found.front());
}

Async<> FileState::update(Handle file, StateChange change) {
  CO_ENSURE(co_await this->change(file, std::move(change)));
  co_return Result<>();
}

}  // namespace nas
