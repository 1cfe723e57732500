using System.Runtime.InteropServices;

namespace ITableSmd.Kernels;

/// <summary>Owns aligned native buffers and pins, and releases them together.</summary>
internal sealed unsafe class Arena : IDisposable
{
    private readonly List<Action> _releases = [];

    /// <summary>Uninitialised memory, aligned to a cache line.</summary>
    public T* Take<T>(long count) => (T*)TakeBytes(count * sizeof(T));

    public T* TakeZeroed<T>(long count)
    {
        T* memory = Take<T>(count);
        NativeMemory.Clear(memory, (nuint)(count * sizeof(T)));
        return memory;
    }

    /// <summary>The address of a store's first cell, valid until the arena is disposed.</summary>
    public byte* Pin(CellStore store)
    {
        if (store.View is { } view)
        {
            byte* start = null;
            view.AcquirePointer(ref start);
            OnDispose(view.ReleasePointer);
            return start + store.ByteOffset;
        }
        var pin = GCHandle.Alloc(store.Array, GCHandleType.Pinned);
        OnDispose(() => pin.Free());
        return (byte*)pin.AddrOfPinnedObject();
    }

    public void Dispose()
    {
        foreach (var release in _releases)
            release();
        _releases.Clear();
    }

    private void* TakeBytes(long bytes)
    {
        bool huge = HugePages.Suit(bytes);
        long alignment = huge ? HugePages.Bytes : Cache.Line;
        var size = (nuint)((bytes + alignment) / alignment * alignment);
        void* memory = NativeMemory.AlignedAlloc(size, (nuint)alignment);
        OnDispose(() => NativeMemory.AlignedFree(memory));
        if (huge)
            HugePages.Advise(memory, (long)size);
        return memory;
    }

    private void OnDispose(Action release)
    {
        lock (_releases)
            _releases.Add(release);
    }
}
