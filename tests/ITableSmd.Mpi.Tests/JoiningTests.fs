module ITableSmd.Tests.JoiningTests

open Expecto
open ITableSmd
open ITableSmd.Tests.Launcher

let private mismatch joined (variables: (string * string) list) =
    MpiLibrary.Mismatch(joined, fun name -> variables |> Map |> Map.tryFind name |> Option.toObj)

[<Tests>]
let tests =
    testList
        "joining"
        [
            test "processes that have not joined are refused" {
                for joined, (name, value) in
                    [ 1, ("SLURM_STEP_NUM_TASKS", "4"); 1, ("PMIX_RANK", "2"); 2, ("PMI_SIZE", "4") ] do
                    Expect.stringContains (mismatch joined [ name, value ]).Message name "the witness"
            }
            test "a lone process and a joined job are not" {
                for joined, variables in
                    [
                        1, []
                        1, [ "SLURM_NTASKS", "4" ]
                        4, [ "SLURM_STEP_NUM_TASKS", "4"; "PMIX_RANK", "2" ]
                        // mpiexec starts one helper on each node through srun.
                        1, [ "SLURM_STEP_NUM_TASKS", "2"; "PMI_SIZE", "1" ]
                    ] do
                    Expect.isNull (mismatch joined variables) $"%A{variables}"
            }
            test "a process that Slurm started does not fit alone" {
                launch mpich 1 |> ignore
                let folder = newFolder ()
                System.IO.File.WriteAllText(System.IO.Path.Join(folder, "x.tns"), "1 1 1\n2 2 1")
                let command = Tool.command @ [ "fit"; "x.tns"; "--rank"; "1"; "--loss"; "poisson"; "--mpi" ]
                let outcome = runWhile ignore folder [ "SLURM_STEP_NUM_TASKS", "2" ] command
                Expect.equal (outcome.Code, outcome.Output) (2, "") outcome.Errors
                Expect.stringContains outcome.Errors "srun --mpi=" "the way out"
            }
        ]
